from jaxmotors.cli import main

main()
