name: score/robo
