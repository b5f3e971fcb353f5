"""V-Guard, the vehicle ledger of Zhang, Mao, Zhang, Motepalli, Zhang and Jacobsen.

See docs/vguard.md. This file imports nothing, because every `v2x` command loads `cli`.
"""
