from system.stack import run_program


def test_the_demo_restores_both_servers():
    done = run_program("umbra", "demo")

    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("matches the original") == 2
