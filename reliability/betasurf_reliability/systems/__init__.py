"""Series, parallel and cut-set systems of limit states."""
