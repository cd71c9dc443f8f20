"""Sparse and dense factors, orderings and partitions.

Every KKT system is written ``[-diag(d), A.T; A, diag(e)]`` with positive ``d`` and ``e``.
"""
