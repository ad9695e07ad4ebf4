"""Responses that are the least, or the greatest, of several modes.

The weakest plastic mechanism and the most stressed bar are such. One smooth fit rounds their edges, and takes the
few runs on a second mode for a local dip, so it misses most of that mode's failures.
"""
