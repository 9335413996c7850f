name: score/vehi
