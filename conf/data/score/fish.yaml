name: score/fish
