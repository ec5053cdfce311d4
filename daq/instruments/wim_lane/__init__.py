"""The weigh-in-motion lane: axle loads from strips in the road."""
