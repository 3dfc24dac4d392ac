"""Every model's likelihood from its dense definition, sharing no code with the package."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, spatial

import arealfast as af


def delaunay(n, seed=0, islands=0):
    points = np.random.default_rng(seed).random((n - islands, 2))
    indptr, indices = spatial.Delaunay(points).vertex_neighbor_vertices
    indptr = np.pad(indptr, (0, islands), mode="edge")
    return af.Weights(sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(n, n)))


def nearest(n, k=4, seed=0):
    return af.Weights.knn(np.random.default_rng(seed).random((n, 2)), k).standardize("row")


def simulate(w, ar=0.0, ma=0.0, lag=0.0, noise=0.0, seed=1):
    rng, W, eye = np.random.default_rng(seed), w.sparse, sparse.eye_array(w.n)
    X, e = rng.normal(size=(w.n, 2)), rng.normal(size=w.n)
    u = sparse.linalg.spsolve((eye - ar * W).tocsc(), e + ma * (W @ e))
    y = sparse.linalg.spsolve((eye - lag * W).tocsc(), 1 + X @ [2.0, -1.0] + u)
    return y + noise * rng.normal(size=w.n), X


@dataclass
class Dense:
    kind: str
    y: np.ndarray
    X: np.ndarray
    Ws: list
    K: np.ndarray
    reml: bool = False
    error_W: np.ndarray | None = None

    def _sum(self, p, name):
        if name == "rho_error" and self.error_W is not None:
            return p[name] * self.error_W
        if len(self.Ws) == 1:
            return p[name] * self.Ws[0]
        return sum(p[f"{name}_{k + 1}"] * W for k, W in enumerate(self.Ws))

    def moments(self, p):
        """Return the regressors of the mean and the covariance, at all sites."""
        eye, inv = np.eye(len(self.y)), np.linalg.inv
        lone = ~np.any(sum(map(abs, self.Ws)), axis=1)
        K = np.diag(self.K * np.where(lone, p.get("island_variance", p["sigma2"]), p["sigma2"]))
        names = {
            "SAR": (None, "rho", None),
            "SMA": (None, None, "rho"),
            "SARMA": (None, "rho_ar", "rho_ma"),
            "SpatialLag": ("rho", None, None),
            "SAC": ("rho_lag", "rho_error", None),
        }.get(self.kind, (None, None, None))
        lag, ar, ma = (self._sum(p, name) if name else 0 for name in names)
        spread = inv(eye - lag)
        root = spread @ inv(eye - ar) @ (eye + ma)
        S = root @ K @ root.T
        if self.kind == "CAR":
            S = inv(eye - self._sum(p, "rho")) @ K
        if self.kind == "Pettitt":
            S = inv(eye + abs(p["phi"]) * np.diag(self.Ws[0].sum(1)) - p["phi"] * self.Ws[0]) @ K
        return spread @ self.X, S + p.get("nugget", 0) * eye

    def observed(self, p):
        seen, (X, S) = ~np.isnan(self.y), self.moments(p)
        return self.y[seen], X[seen], S[np.ix_(seen, seen)]

    def beta(self, p):
        y, X, S = self.observed(p)
        weighted = np.linalg.solve(S, X)
        return np.linalg.solve(weighted.T @ X, weighted.T @ y)

    def llf(self, p):
        y, X, S = self.observed(p)
        try:
            root = np.linalg.cholesky(S)
        except np.linalg.LinAlgError:
            return -np.inf
        Z = np.linalg.solve(root, np.column_stack([X, y]))
        diagonal = np.abs(np.linalg.qr(Z, mode="r").diagonal())
        deviance = (
            len(y) * np.log(2 * np.pi) + 2 * np.log(root.diagonal()).sum() + diagonal[-1] ** 2
        )
        if self.reml:
            deviance += 2 * np.log(diagonal[:-1]).sum() - X.shape[1] * np.log(2 * np.pi)
        return -deviance / 2

    def search(self, start, fixed):
        def objective(x):
            p = dict(zip(start, x, strict=True)) | fixed
            return np.inf if p["sigma2"] <= 0 or p.get("nugget", 0) < 0 else -self.llf(p)

        options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 3000}
        found = optimize.minimize(
            objective, list(start.values()), method="Nelder-Mead", options=options
        )
        return dict(zip(start, found.x, strict=True)), -found.fun

    def parameter_covariance(self, p, names):
        """Return the inverse expected information of beta and then `names`."""
        (_, X, S), beta = self.observed(p), self.beta(p)
        inverse = P = np.linalg.inv(S)
        if self.reml:
            P = P - P @ X @ np.linalg.solve(X.T @ P @ X, X.T @ P)
        slopes, changes = list(X.T), []
        for name in names:
            above, below = (self.observed(p | {name: p[name] + h}) for h in (1e-6, -1e-6))
            slopes.append((above[1] - below[1]) @ beta / 2e-6)
            changes.append(P @ (above[2] - below[2]) / 2e-6)
        information = np.array(slopes) @ inverse @ np.array(slopes).T
        k = len(beta)
        information[k:, k:] += [[np.sum(a * b.T) / 2 for a in changes] for b in changes]
        return np.linalg.inv(information)
