# The real workers on in-memory ports, with a seam made as the supervisor makes it.
ring_ports = declare_dependency(
    sources: files('../../../control/supervisor/seam.c'),
    include_directories: include_directories('../../../dataplane', '../../../control'),
    dependencies: [dataplane, cc.find_library('rte_net_ring')])
