control_library = static_library('control',
    'supervisor/seam.c',
    'util/span.c',
    'util/text.c',
    dependencies: seam)
control = declare_dependency(link_with: control_library, include_directories: '.',
                             dependencies: seam)
