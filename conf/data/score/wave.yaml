name: score/wave
