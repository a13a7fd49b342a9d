from umbra_sandbox.cli import main

main()
