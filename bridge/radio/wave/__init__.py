"""IEEE 802.11p (WAVE), simulated frame by frame. `radio.WaveRadio` is the way in."""
