web: env SALDOBOT_HOST=${SALDOBOT_HOST:-0.0.0.0} saldobot serve
