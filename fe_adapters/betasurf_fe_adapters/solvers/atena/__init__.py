"""ATENA: its monitors, output blocks and messages."""
