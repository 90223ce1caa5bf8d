from kiqr_cli.main import main

main()
