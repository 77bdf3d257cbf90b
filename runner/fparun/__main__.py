from fparun.cli import main

main()
