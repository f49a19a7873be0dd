"""Amplifiers that publish over Lab Streaming Layer."""
