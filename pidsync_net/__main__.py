from pidsync_net.cli.main import main

main()
