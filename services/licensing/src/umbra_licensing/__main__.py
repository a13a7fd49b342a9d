from umbra_licensing.cli import main

main()
