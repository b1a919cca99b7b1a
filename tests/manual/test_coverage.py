"""Every example in the manual is run by a test, or is listed here as one that cannot be.

An example is a command, in a block or in running text, or a block in another language. When you add one,
run it in a test, and then count it here. Output goes in a block of the language `text`.
"""

from collections import Counter

from tests.manual.examples import COMMAND, PAGES, ROOT, blocks, fenced, inline_commands, shell_lines

FILES, KAFKA = "manual/test_on_files.py::", "manual/test_on_kafka.py::"
OTHER, FORMATS = "manual/test_other_programs.py::", "formats/test_manual.py::"

# For each test: the page, how the examples start (a block as its language), and how many it takes.
RUN = {
    KAFKA + "test_the_readme_from_a_topic_to_a_verdict_and_from_files": [("README", "curve-monitor", 8)],
    KAFKA + "test_peek_names_a_wrong_setting_or_shows_the_records": [("kafka", "curve-monitor peek", 1)],
    KAFKA + "test_the_runbook_sends_lost_curves_again_and_replays_rejects": [
        ("runbook", "curve-monitor", 4),
        ("messages", "curve-monitor replay", 1),
    ],
    KAFKA + "test_cut_makes_curves_of_the_pages_samples": [("cycles", "curve-monitor cut", 1)],
    FILES + "test_the_first_try_and_the_odd_curves_of_a_lot": [("commands", "curve-monitor", 6)],
    FILES + "test_the_report_on_a_lot": [("status-page", "curve-monitor score", 1)],
    FILES + "test_the_alert_is_one_that_a_drift_gives": [("alerts", "```json", 1)],
    FILES + "test_the_python_example": [("python", "```python", 1)],
    OTHER + "test_the_secrets_have_the_keys_that_the_manifests_read": [
        ("deploy", "kubectl create secret", 2)
    ],
    OTHER + "test_psql_makes_a_role_that_only_reads": [("deploy", "READER_PASSWORD=", 1)],
    FORMATS + "test_a_command_prints_what_is_shown": [
        ("cycles", "curve-monitor inspect", 1),
        ("files", "curve-monitor inspect", 2),
        ("files", "curve-monitor fit", 2),
    ],
    FORMATS + "test_the_configs_for_cut_read_their_messages": [("cycles", "```json", 1)],
    "formats/messages/test_manual.py::test_the_curve_and_the_score": [("messages", "```json", 2)],
    "benchmarks/test_paper_page.py::test_the_examples_run": [
        ("paper", "curve-monitor", 2),
        ("paper", "```python", 1),
    ],
    "cli/online/test_peek.py::test_each_recipe_reads_its_example_and_so_does_what_peek_advises": [
        ("gateways", "```json", 9)
    ],
    "cli/online/test_peek.py::test_the_manuals_session_on_real_kafka_joins_no_group": [
        ("gateways", "curve-monitor peek", 1)
    ],
    "cli/online/test_teach.py::test_the_pages_commands_take_a_plant_from_nothing_to_an_accepted_change": [
        ("plant", "curve-monitor", 6)
    ],
    "cli/test_installed.py::test_the_wheel_holds_every_file_and_its_demo_runs": [
        ("status-page", "curve-monitor demo", 1)
    ],
    "config/test_examples.py::test_the_first_example_passes_its_check_and_a_broken_model_fails_it": [
        ("config", "curve-monitor run", 1)
    ],
    "conformal/test_manual.py::test_the_examples_run": [
        ("alpha", "curve-monitor", 6),
        ("method", "```python", 1),
    ],
    "deploy/test_alert_rules.py::test_the_rules_pass_their_tests": [("deploy", "promtool", 1)],
    "drift/test_docs.py::test_the_command_names_the_machine_that_drifts_and_draws_it": [
        ("drift", "curve-monitor score", 1)
    ],
    "drift/test_docs.py::test_the_python_example": [("drift", "```python", 1)],
    "history/test_archive_in_kafka.py::test_an_archive_waits_for_its_database_and_outlives_kills": [
        ("history", "curve-monitor run -c monitor.yaml  ", 1),
        ("history", "curve-monitor archive", 1),
    ],
    "history/test_archive_in_kafka.py::test_run_with_archive_needs_no_setting_and_remembers_its_outliers": [
        ("history", "curve-monitor run -c monitor.yaml --archive", 1),
        ("history", "curve-monitor find", 3),
    ],
    "history/test_storing.py::test_the_manuals_queries": [("history", "```sql", 2)],
}

# These tests look on every page, so they find a new example by themselves.
RUN_ANYWHERE = {"```yaml": FILES + "test_every_config_loads"}

# docs/development.md gives the reasons. A test named here checks what it can without running them.
NOT_RUN = {
    "docker ": OTHER + "test_the_files_for_docker_and_kubectl_exist",
    "kubectl apply ": OTHER + "test_the_files_for_docker_and_kubectl_exist",
    "{ echo 'apiVersion": "deploy/test_containers.py::test_the_manuals_prometheus_rule_holds_the_rules",
    "make ": OTHER + "test_the_targets_and_extras_exist",
    "pip install ": OTHER + "test_the_targets_and_extras_exist",
    "python -m benchmarks.": OTHER + "test_a_long_program_exists_and_takes_its_options",
    "python -m tests.deploy.rehearse_image": OTHER + "test_a_long_program_exists_and_takes_its_options",
    "python3 -m venv .venv ": None,
    ".ci/run": None,
    "FUZZ_RUNS=": None,
}


def examples(page):
    others = [f"```{language}" for language, _ in fenced(page) if language not in ("sh", "console", "text")]
    return shell_lines(page) + inline_commands(page) + others


def test_every_example_is_run_or_is_known_not_to_be():
    counted = {(page, start): count for claims in RUN.values() for page, start, count in claims}
    found = Counter()
    for page in PAGES:
        for example in examples(page):
            if not example.startswith((*RUN_ANYWHERE, *NOT_RUN)):
                starts = (start for where, start in counted if where == page and example.startswith(start))
                found[page, next(starts, example)] += 1
    assert dict(found) == counted


def test_no_command_hides_in_a_block_of_output():
    lines = [line for page in PAGES for text in blocks(page, "text") for line in text.splitlines()]
    assert [line for line in lines if COMMAND.match(line.removeprefix("$ "))] == []


def test_the_tests_named_here_exist():
    named = [test.split("::") for test in (*RUN, *RUN_ANYWHERE.values(), *NOT_RUN.values()) if test]
    assert [name for path, name in named if f"def {name}(" not in (ROOT / "tests" / path).read_text()] == []
