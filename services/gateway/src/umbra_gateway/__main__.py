from umbra_gateway.cli import main

main()
