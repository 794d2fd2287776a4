from protid.pipeline.cli import main

main()
