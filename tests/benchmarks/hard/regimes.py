"""The kinds of scenario. An instance is a seed of the generator, or the name of a file."""

from tests.support.scenarios import generated, load_scenario

SITES, THOUSAND = "sites", "thousand"
SITE_FILES = ("sites-polska", "sites-nobel-us", "sites-abilene", "sites-nobel-germany")
SHORT_LIMITS = {THOUSAND: (1.0, 3.0)}

_SETTINGS = {
    "scarce-cores": {"cores": 3},
    "cheap-links": {"link_cost": 0.1},
    "scarce-links": {"link_bandwidth_mbps": 2000},
    THOUSAND: {"commodities": 1000},
    "free-links": {"topology": "gabriel/500/0", "commodities": 1000, "link_cost": 0},
}
REGIMES = (SITES, *_SETTINGS)

# Seeds take these in turn, and odd seeds have skewed rates, so ten seeds give every pairing.
_SITE_SIZES = (
    ("atlanta", 150),
    ("polska", 66),
    ("nobel-us", 90),
    ("abilene", 130),
    ("nobel-germany", 200),
)


def scenario_of(regime, instance):
    if instance in SITE_FILES:
        return load_scenario(instance)
    if regime != SITES:
        return generated(seed=instance, **_SETTINGS[regime])
    topology, size, skewed = _site_settings(instance)
    return generated(
        f"sndlib/{topology}", sites=True, skewed=skewed, commodities=size, seed=instance
    )


def name_of(regime, instance):
    if isinstance(instance, str):
        return instance
    if regime != SITES:
        return f"{regime}, seed {instance}"
    topology, _, skewed = _site_settings(instance)
    return f"{topology}, {'skewed' if skewed else 'uniform'}, seed {instance}"


def _site_settings(seed):
    return *_SITE_SIZES[seed % len(_SITE_SIZES)], seed % 2 == 1
