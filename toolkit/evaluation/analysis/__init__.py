"""Mallat and Falzon's low-rate theory applied to one image: `wvtool analyze`."""
