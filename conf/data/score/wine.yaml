name: score/wine
