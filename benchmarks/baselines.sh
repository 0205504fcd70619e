#!/bin/sh
# The learned baselines of docs/benchmark.md: sh benchmarks/baselines.sh FOLDER
set -e
ppo="--algo ppo --steps 10000000"
for seed in 0 1 2; do
    ckm train paper $ppo --seed $seed -o "$1/paper/$seed"
    ckm train munich --objective max-min --power-control $ppo --seed $seed -o "$1/fair/$seed"
    ckm train random-city-v1 --observation image $ppo --seed $seed -o "$1/unseen/$seed"
    ckm train random-city-v1 --observation vector $ppo --seed $seed -o "$1/blind/$seed"
done
for task in paper fair unseen blind; do
    ckm bench $task --agents "$1/$task" -o "$1/results"
done
ckm bench --validation -o "$1/validation"
