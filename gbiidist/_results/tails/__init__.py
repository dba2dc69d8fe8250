"""The tail check: a fitted model beside the losses as recorded, where prices are decided."""
