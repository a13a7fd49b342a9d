from umbra_stack.cli import main

main()
