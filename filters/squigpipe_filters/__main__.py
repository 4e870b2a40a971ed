from squigpipe_filters import launch

launch.squigpipe()
