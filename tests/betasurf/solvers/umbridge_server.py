"""The reference server on loopback. It prints its port, and notes each evaluation in the file given."""

import json
import math
import socket
import sys
import threading
from pathlib import Path

import umbridge
from aiohttp import web


class Margin(umbridge.Model):
    """Of ([R], [S, k]): [R - k S], [S, R]."""

    def get_input_sizes(self, config):
        return config.get("sizes", [1, 2])

    def get_output_sizes(self, config):
        return [1, 2]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        with Path(sys.argv[1]).open("a") as log:
            print(json.dumps(parameters), file=log)
        resistance, load, factor, *_ = (value for vector in parameters for value in vector)
        threading.Event().wait(config.get("wait", 0))
        if load > config.get("raise_above", math.inf):
            raise RuntimeError("the solver failed")
        margin = math.nan if load > config.get("nan_above", math.inf) else resistance - factor * load
        return [[margin + float(sys.argv[2])], [load, resistance]]


listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
run_app = web.run_app
web.run_app = lambda app, port: run_app(app, sock=listener, print=None)  # it would listen on every address
umbridge.serve_models([Margin(name) for name in sys.argv[3:]], max_workers=4)
