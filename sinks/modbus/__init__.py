"""Modbus TCP: a PLC triggers a part and reads its verdict."""
