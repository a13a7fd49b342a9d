from umbra_notification.cli import main

main()
