"""Orders and fills, as objects and as the records that compiled code keeps."""
