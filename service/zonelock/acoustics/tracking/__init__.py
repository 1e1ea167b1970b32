"""From loudspeaker and microphone signals to the speed of sound."""
