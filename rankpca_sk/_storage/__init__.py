"""What a pickle holds: public classes, arguments and plain arrays, under a format number.

Every key is written out here, so private fields and modules can be renamed freely.
"""
