import subprocess

from system.stack import BIN, clean_environment


def umbra(*arguments):
    done = subprocess.run(
        [BIN / "umbra", *arguments], env=clean_environment(), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_demo_restores_both_servers():
    assert umbra("demo").count("matches the original") == 2


def test_the_doctor_finds_a_running_stack_healthy(stack):
    assert "migrations applied" in umbra("doctor", "--data-dir", stack.folder)
