criterion = dependency('criterion', include_type: 'system')

subdir('unit/control')
subdir('unit/dataplane')
subdir('fuzz')
