from umbra_guild.cli import main

main()
