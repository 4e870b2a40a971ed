"""Operations on one alignment at a time: realigning, cropping, scaling and tagging records."""
