"""Line of sight over hills and walls, for single points and for whole viewsheds."""
