name: tree/htds
