//! REBMIX as published by Nagode (2015, 2018).
