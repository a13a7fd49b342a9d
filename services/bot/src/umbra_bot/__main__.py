from umbra_bot.cli import main

main()
