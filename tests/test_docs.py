"""Runs every code block of the README and the docs, page by page, and every example."""

import importlib
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from PIL import Image

import ckm_agents
from ckm_agents import evaluate
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import imitation, study, training
from ckm_agents.missions import MISSION_AGENTS
from ckm_agents.missions.learners import USUAL_LEARNERS
from ckm_agents.policies.learned import config
from ckm_agents.policies.mission_pilot import MissionPilot
from ckm_agents.policies.pilot import Pilot
from ckm_agents.solvers import SOLVERS
from ckm_env import load_scenario
from ckm_env.envs import MISSIONS
from ckm_env.envs.registry import ENTRY_POINTS
from ckm_env.problems.placement.observations import KINDS
from ckm_env.radio.links import LINK_MODELS
from helpers import ROOT, nearest_cell, plain_rates, read_csv

DOCS, README = ROOT / "docs", ROOT / "README.md"
PAPER = DOCS / "write-a-paper.md"
INDEX = ROOT / "benchmarks" / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", INDEX, *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml|yaml)(?: title=(\S+))?\n(.*?)^```", re.M | re.S)
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
    "optional-dependencies"
]
SHORTER = {"paper": ["--seeds", "1"], "demos": ["--episodes", "1"], "compare": ["--episodes", "2"]}


def write_the_users_files():
    """Make small files with the names that the docs give to the reader's own."""
    rng = np.random.default_rng(0)
    x, y = (axis.ravel() for axis in np.meshgrid(5.0 * np.arange(8), 5.0 * np.arange(6)))
    for k in (1, 2):
        distance_m = np.sqrt((x - 10 * k) ** 2 + y**2 + 48**2)
        rows = np.c_[np.arange(48), x, y, np.full(48, 50), distance_m, rng.uniform(-99, -70, 48)]
        np.savetxt(f"city.pg.t00{k}.p2m", rows, "%.8g")
    np.save("gains.npy", rng.uniform(-99, -70, (2, 6, 8)))
    log = np.c_[
        rng.uniform(0, 1e-3, (60, 2)) + np.array((48.14, 11.57)),
        rng.choice([17, 42], 60),
        rng.uniform(-99, -70, 60),
    ]
    np.savetxt("flight.csv", log, "%.7f", ",", header="Latitude,Longitude,PCI,RSRP", comments="")
    Image.fromarray(rng.integers(0, 255, (9, 9), np.uint8)).save("gain.png")
    Image.fromarray(255 * np.eye(9, 9, 7, np.uint8)).save("buildings.png")
    nodes = "".join(
        f'<node id="{n + 1}" lat="31.228{a}" lon="121.493{b}"/>'
        for n, (a, b) in enumerate([(1, 1), (1, 5), (5, 5)])
    )
    way = "".join(f'<nd ref="{n}"/>' for n in (1, 2, 3, 1)) + '<tag k="building" v="yes"/>'
    shutil.copy(ROOT / "examples/age_of_information.py", ".")
    Path("city.osm").write_text(f'<osm version="0.6">{nodes}<way id="1">{way}</way></osm>')


@pytest.fixture
def brief(monkeypatch, tmp_path):
    """Keep trainings short, and a cluster's commands on this machine."""
    import dask_jobqueue.slurm

    class Cluster:
        scheduler_address = "tcp://127.0.0.1:8786"

        def __init__(self, scheduler_options, **options):
            assert scheduler_options["dashboard_address"].startswith("127.0.0.1:")
            assert (
                "#SBATCH"
                in dask_jobqueue.slurm.SLURMJob(self.scheduler_address, **options).job_script()
            )

        def scale(self, jobs):
            pass

    def first_and_last_job(path, load=study.Study.load):
        first, *_, last = load(path).jobs
        jobs = [job._replace(training=replace(job.training, steps=1)) for job in (first, last)]
        return study.Study(jobs, episodes=2)

    monkeypatch.setattr(study.Study, "load", first_and_last_job)
    monkeypatch.setattr(dask_jobqueue, "SLURMCluster", Cluster)
    monkeypatch.setattr("builtins.input", print)
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    for pilot in Pilot, MissionPilot:
        monkeypatch.setattr(pilot, "tick", lambda pilot: pilot.display.window.close())
    for learners in USUAL_LEARNERS, *(agents.learners for agents in MISSION_AGENTS.values()):
        for algo, learner in learners.items():
            monkeypatch.setitem(learners, algo, learner._replace(steps=1))
    monkeypatch.setattr(config, "DEFAULT_STEPS", dict.fromkeys(config.DEFAULT_STEPS, 1))
    monkeypatch.setattr(imitation, "UPDATES_PER_ROUND", 1)
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    monkeypatch.setattr(benchmark, "EPISODES", 2)
    monkeypatch.setattr("ckm_agents.reports.comparison.SOLVER_SEEDS", 2)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.setenv("RAY_ENABLE_AUTO_CONNECT", "0")  # Ray may not start a cluster,
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # nor look for a route outward.
    monkeypatch.syspath_prepend(tmp_path)
    with mock.patch.dict(SOLVERS), mock.patch.dict(KINDS), mock.patch.dict(LINK_MODELS):
        yield


def run_command(ckm, words):
    """Run a ckm command. Those that install, serve or ray-trace are only checked."""
    match words:
        case ["ckm", "--version"]:
            assert ckm("--version")[1].startswith("ckm-env ")
        case ["ckm", "--import", module, command, *rest]:
            status, _, messages = ckm("--import", module, command, *rest)
            assert status == 0, (words, messages)
        case ["ckm", *rest] if "sionna" in rest:
            assert ckm(*("fast" if word == "sionna" else word for word in rest))[0] == 0
        case ["ckm", command, *rest]:
            kinds = "random-city|imperfect-map|unseen|(?<!--mission )navigation"
            in_cities = bool(re.search(kinds, " ".join(rest)))
            fewer = ["--cities", "2"] * (in_cities and command not in ("run", "play", "bench"))
            fewer += ["--steps", "1"] * ("--steps" in rest)
            status, _, messages = ckm(command, *rest, *SHORTER.get(command, []), *fewer)
            assert status == 0, (words, messages)
            if command == "study":
                tables = sorted(Path(rest[rest.index("-o") + 1]).glob("*/results.csv"))
                assert [read_csv(table)[-1]["map"] for table in tables] == ["memorised"] * 2
        case ["make", target] | ["python", "make.py", target]:
            assert target in runpy.run_path(str(ROOT / "make.py"))["COMMANDS"]
            assert re.search(rf"^[\w ]*\b{target}\b[\w ]*:$", (ROOT / "Makefile").read_text(), re.M)
        case ["pip", "install", "uv"]:
            pass
        case ["python", "-m", "uv", "pip", "install", "torch", *options]:  # As make.py does it.
            assert ", ".join(map(json.dumps, options)) in (ROOT / "make.py").read_text()
        case ["pip", "install", *rest]:
            assert set(re.findall(r"\w+", rest[-1])) <= EXTRAS.keys()
        case ["python", "-m", "rl_zoo3.train", *_]:
            subprocess.run([sys.executable, *words[1:]], check=True)
        case ["dask", *rest]:
            assert rest[rest.index("--dashboard-address") + 1].startswith("127.0.0.1:")
            subprocess.run(
                [sys.executable, "-m", "dask", *rest, "--help"], check=True, capture_output=True
            )
        case _:
            pytest.fail(f"no way to run {words}")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, marks=[pytest.mark.clients] * (p.name == "trainers.md"))
        for p in PAGES
        if p != PAPER
    ],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run(page, ckm, brief):
    run_examples(page, ckm)


def run_examples(page, ckm):
    write_the_users_files()
    text, names = page.read_text("utf-8"), {}
    assert text.count("```") == 2 * (len(BLOCK.findall(text)) + text.count("```text"))
    for language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code)
            importlib.invalidate_caches()
        if language == "toml" and "\nalgorithms = " in code:
            study.Study.load(Path(title))
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            assert not re.search(r"\\$|&&|\$", line), "PowerShell would read this line differently"
            if words := shlex.split(line, comments=True):
                run_command(ckm, words)
    return names


def test_a_paper_is_written_in_about_40_lines(ckm, brief, monkeypatch):
    def smaller(function, **budget):
        return lambda *arguments, **keywords: function(*arguments, **keywords | budget)

    monkeypatch.setattr(ckm_agents, "train", smaller(ckm_agents.train, steps=9000, num_cities=3))
    monkeypatch.setattr(ckm_agents, "compare", smaller(ckm_agents.compare, episodes=3))
    names = run_examples(PAPER, ckm)
    code = Path("train_seeds.py").read_text() + Path("make_figures.py").read_text()
    assert len([line for line in code.splitlines() if line]) <= 40
    rows = [row for row in read_csv("table.csv") if row["agent"] == "Proposed"]
    assert (len(rows), {row["seeds"] for row in rows}) == (4 * 3, {3})
    assert Path("table.tex").read_text().count("\nProposed & ") == 4
    assert ckm_agents.Run.open("runs/ppo-2").training.reward_fn.endswith(":few_handovers")
    assert len(names["table"].plot("curves").axes[0].lines) == 3  # The rules are among the curves.
    for kind in "sweep", "cdf", "flights", "curves":
        assert b"/FontFile2" in Path(f"{kind}.pdf").read_bytes()


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / file).exists(), file
        assert not anchor or anchor in anchors_of(page.parent / file), anchor


@pytest.fixture(scope="module")
def reference():
    return SimpleNamespace(**runpy.run_path(str(DOCS / "reference.py")))


def test_the_examples_import_only_the_public_interface(reference):
    public = {
        (module, name)
        for modules in reference.PUBLIC.values()
        for module, names in modules.items()
        for name in names
    }
    text = "\n".join(path.read_text("utf-8") for path in [*PAGES, *ROOT.glob("examples/*.*py*")])
    imports = re.findall(r"from (ckm_(?:env|agents)[\w.]*) import ([\w, ]+)", text)
    used = {(module, name.strip()) for module, names in imports for name in names.split(",")}
    assert len(used) > 20
    assert used - public == set()


@pytest.mark.parametrize("env_id", [*ENTRY_POINTS, *MISSIONS])
def test_every_env_id_has_its_page(reference, env_id):
    page = DOCS / "envs" / reference.page_of(env_id)
    assert reference.MARK.findall(page.read_text("utf-8")) == [env_id]
    assert f"envs/{page.name}" in README.read_text("utf-8")
    assert "## " in reference.env_text(env_id)


def test_the_reference_has_every_option_of_a_command(reference, ckm):
    section = reference.commands_text().split("## ckm scenario import\n")[1].split("\n## ")[0]
    options = re.findall(r"^  (?:-\w, )?(--[\w-]+)", ckm("scenario", "import", "--help")[1], re.M)
    assert len(options) > 20
    assert [option for option in options if option not in section] == ["--help"]


def hovering_rates():
    paper = load_scenario("paper")
    return plain_rates(paper, [nearest_cell(paper, station) for station in paper.gbs_xy])


def near(values, tolerance):
    return pytest.approx(values, abs=tolerance)


# Each check gets the numbers that the example printed, and its variables.
EXAMPLES = {
    # The ages and the shares of random actions, of the rule and of PPO.
    "age_of_information": lambda numbers, _: (
        numbers[0] > numbers[2] > 2 * numbers[4] and Image.open("flight.gif").n_frames == 201
    ),
    # A cost lowers the power, which lies between that of 10 m/s and of hovering, and the share.
    "custom_reward": lambda numbers, _: (
        numbers[0::3] == [0, 0.1, 0.3]
        and 126 < numbers[8] < numbers[2] - 5 < 169
        and 100 > numbers[1] > max(numbers[7], 75)
    ),
    # The reward, the fairness, the energy and the time too close of stay, k-means and PPO.
    "fair_and_thrifty": lambda numbers, _: (
        numbers[2] == 33.7 > numbers[10] and numbers[8] > numbers[0] + 0.1
    ),
    "multi_agent": lambda numbers, _: numbers == near(hovering_rates().tolist(), 0.006),
    "scipy_solver": lambda numbers, _: (
        min(numbers[0:4:2]) > 57.5 and numbers[4] == 100 and max(numbers[1::2]) <= 300
    ),
    "sparse_knowledge": lambda numbers, _: (
        len(numbers) == 15 and max(numbers) <= 100 and min(numbers[4::5]) > 61.4
    ),
    "step_loop": lambda numbers, names: numbers == near([names["info"]["sum_rate"], 100], 0.1),
    "train_collection": lambda numbers, _: (
        numbers[0] < min(numbers[2], numbers[4]) and Image.open("flight.gif").n_frames > 10
    ),
    "train_navigation": lambda numbers, _: (
        numbers[2] > numbers[0] + 5 and numbers[3] > 85 and Image.open("flight.gif").n_frames > 25
    ),
    "train_sb3": lambda numbers, _: (
        numbers[0] > 1.5 * 100 * evaluate("random", num_uavs=2).episode_value.mean()
    ),
    "train_waypoints": lambda numbers, _: (
        numbers[1] > numbers[0] + 10 and Image.open("flight.gif").n_frames > 10
    ),
    "vector_loop": lambda numbers, _: (
        numbers[0] == near(100 * evaluate("los", episodes=1024).episode_value.mean(), 0.5)
    ),
}


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_prints_the_right_result(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example.name])
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 1)
    names = runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    numbers = [float(text) for text in re.findall(r"(?<![\w.])-?\d+\.?\d*", printed)]
    assert EXAMPLES[example.stem](numbers, names), printed


@pytest.mark.parametrize(
    ("name", "runs"),
    [("learning", 20), ("algorithms", 9), ("navigation", 12), ("collection", 9), ("mobile", 3)],
)
def test_the_benchmarks_study_files_are_valid(name, runs):
    assert len(study.Study.load(ROOT / f"benchmarks/{name}.toml").jobs) == runs


def test_the_index_of_the_benchmarks_names_every_script_and_no_other():
    named = set(re.findall(r"`(\w+\.(?:py|sh|toml))`", INDEX.read_text("utf-8")))
    assert named == {path.name for path in INDEX.parent.glob("[a-z]*.*")} - {INDEX.name}


def test_the_architecture_names_every_folder_and_only_files_that_exist():
    named = re.findall(r"`([\w/]+(?:/|\.py))`", (DOCS / "architecture.md").read_text("utf-8"))
    folders = [ROOT / name for name in ("ckm_env", "agents", "scenarios", "tests")]
    paths = [path for folder in folders for path in (folder, *folder.rglob("*"))]
    endings = [path.as_posix() + ("/" if path.is_dir() else "") for path in paths]
    assert [name for name in named if not any(one.endswith(f"/{name}") for one in endings)] == []
    packages = [path.parent.name for one in folders[:2] for path in one.glob("*/__init__.py")]
    assert [name for name in packages if f"{name}/" not in named] == []


def agent_rows(page, heading):
    section = page.read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"^\| `([\w-]+)`[^|]*\|(.*)\|$", section, re.M)


def test_the_readme_repeats_rows_of_the_benchmarks_table():
    rows = agent_rows(README, "Results")
    assert len(rows) > 5
    assert set(rows) < set(agent_rows(DOCS / "benchmark.md", "Results"))


def test_the_table_of_the_first_steps_is_what_the_demo_prints(ckm):
    printed = {row["agent"]: row for row in json.loads(ckm("compare", "--json")[1])["agents"]}
    rows = agent_rows(DOCS / "first-steps.md", "Compare agents")
    assert [agent for agent, _ in rows] == list(printed)
    for agent, cells in rows:
        row, (use, *numbers) = printed[agent], cells.replace("%", "").split("|")
        sum_rate, final, worst, whole = map(float, numbers)
        shares = [100 * row["final_share"], 100 * row["episode_share"]]
        assert use.strip() == row["map"]
        assert [final, whole] == pytest.approx(shares, abs=2 if agent == "dfo-paper" else 0.06)
        if agent != "dfo-paper":
            rates = [row["final_sum_rate"], row["worst_rate"]]
            assert [sum_rate, worst] == pytest.approx(rates, abs=0.006)


@pytest.mark.parametrize(
    ("page", "heading"),
    [
        ("navigation.md", "Navigation"),
        ("collection.md", "Data collection"),
        ("mobile.md", "Moving users"),
    ],
)
def test_the_readme_repeats_the_scores_of_a_mission(page, heading):
    rows = agent_rows(DOCS / page, "Results")[::-1]  # The first table counts.
    scores = {agent: cells.split("|")[0].strip() for agent, cells in rows}
    section = README.read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    names, _, cells = (line.split("|")[2:-1] for line in re.findall(r"^\|.*", section, re.M))
    assert [cell.strip() for cell in cells] == [scores[name.strip(" `")] for name in names]


def test_the_guide_to_missions_quotes_its_example():
    example = (ROOT / "examples/age_of_information.py").read_text("utf-8")
    blocks = BLOCK.findall((DOCS / "missions.md").read_text("utf-8"))
    assert [code in example for _, _, code in blocks[:2]] == [True, True]
