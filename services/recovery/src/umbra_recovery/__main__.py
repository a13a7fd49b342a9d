from umbra_recovery.cli import main

main()
