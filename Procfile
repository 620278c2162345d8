web: saldobot serve
