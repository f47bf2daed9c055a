executable('kedge-bench-fast-path',
    'fast-path/bed.c',
    'fast-path/floor.c',
    'fast-path/load.c',
    'fast-path/main.c',
    'fast-path/measure.c',
    dependencies: ring_ports)

executable('kedge-bench-load', 'load/main.c', 'load/peers.c', 'load/secure.c', 'load/wire.c',
           dependencies: dataplane)

executable('kedge-bench-treatments',
    'fast-path/bed.c',
    'treatments/main.c',
    'treatments/protect.c',
    'treatments/repack.c',
    'treatments/talk.c',
    'treatments/transcode.c',
    dependencies: ring_ports)
