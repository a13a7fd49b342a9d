from umbra_audit.cli import main

main()
