from squigpipe_filters.runtime import launch

launch.squigpipe()
