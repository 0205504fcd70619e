#!/bin/sh
# The learned baselines of docs/benchmark.md: sh benchmarks/baselines.sh FOLDER
set -e
ppo="--algo ppo --steps 10000000"
for seed in 0 1 2; do
    ckm train paper $ppo --seed $seed -o "$1/paper/ppo-$seed"
    ckm train munich --objective max-min --power-control $ppo --seed $seed -o "$1/fair/ppo-$seed"
    ckm train random-city-v1 --observation image $ppo --seed $seed -o "$1/unseen/ppo-$seed"
    ckm train random-city-v1 --observation vector $ppo --seed $seed -o "$1/blind/ppo-$seed"
    ckm train --task unseen --observation egocentric --steps 3000000 --seed $seed -o "$1/unseen/egocentric-$seed"
    for task in paper fair unseen blind imperfect coverage; do
        ckm train --task $task --algo ppo-waypoints --seed $seed -o "$1/$task/waypoints-$seed"
    done
done
for task in paper fair unseen blind imperfect coverage; do
    ckm bench $task --agents "$1/$task" -o "$1/results"
done
ckm bench all --validation -o "$1/validation"
