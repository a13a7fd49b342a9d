from umbra_billing.cli import main

main()
