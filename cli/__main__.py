from ctm2sumo.cli.main import main

main()
