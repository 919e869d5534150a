from raymd.cli.main import main

main()
