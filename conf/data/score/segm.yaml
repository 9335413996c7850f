name: score/segm
