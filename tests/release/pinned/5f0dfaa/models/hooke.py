def strain(stress, modulus):
    return stress / modulus
