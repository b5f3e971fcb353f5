"""The [crypto] table of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge.settings import Settings

CurveName = Literal["P-256", "P-384", "P-521"]
Cost = Annotated[float, Meta(ge=0, le=1e7)]


class CryptoSettings(Settings, frozen=True):
    """The signature curve, and the simulated time that each operation takes from an agent."""

    curve: Annotated[CurveName, Meta(description="The ECDSA curve.")] = "P-256"
    sign_us: Annotated[Cost, Meta(description="Making a signature.")] = 100.0
    verify_us: Annotated[Cost, Meta(description="Checking a signature or a certificate.")] = 200.0
    cipher_us: Annotated[Cost, Meta(description="Sealing or opening with AES-GCM.")] = 5.0
