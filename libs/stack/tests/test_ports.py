import subprocess
import sys

from umbra_stack.process import free_ports, is_free


def test_a_chosen_port_is_kept_from_other_stacks_before_anything_listens_on_it():
    [port] = free_ports(1)
    rival = f"from umbra_stack.process import claim; print(claim({port}))"

    assert subprocess.check_output([sys.executable, "-c", rival], text=True) == "False\n"
    assert is_free(port)
