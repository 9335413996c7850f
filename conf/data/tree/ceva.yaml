name: tree/ceva
