"""The form in which CAN frames reach the decoder, from a bus or from a log."""

# (time_s, channel, can_id, data) of one 29-bit data frame. A plain tuple: a log holds millions.
# Channels are numbered from 0 in the order in which they first carry such a frame.
Frame = tuple[float, int, int, bytes]
