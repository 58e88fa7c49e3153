from pidsync_net.runtime.monitor.process import main

main()
