"""The A-M Systems Model 4100 isolated stimulator."""
