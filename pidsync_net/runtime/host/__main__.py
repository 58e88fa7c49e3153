from pidsync_net.runtime.host.process import main

main()
