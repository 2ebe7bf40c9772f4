"""What each protocol loses in a live lab: `python -m tests.benchmarks.failures`.

Under probes between all pairs, each link of Abilene in turn is shut and restored, and then each is
drained and undrained. Every router has the same install delay under every protocol.
"""

from sidestep.graph.loading import load_topology
from sidestep_lab.blueprint import NATIVE_PROTOCOLS, draw_up
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.traffic import traffic
from tests.network.live import LiveNetwork


def main():
    for protocol in NATIVE_PROTOCOLS:
        options = {"install_delay": 0.05, "settings": {"kernel.backups": False}}
        blueprint = draw_up(load_topology(["abilene"]), protocol=protocol, **options)
        with Lab.running("failures", blueprint) as lab:
            network = LiveNetwork(lab)
            with traffic(lab) as failures:
                for link in network.links:
                    network.set_link(*link, up=False)
                    network.set_link(*link, up=True)
            with traffic(lab) as drains:
                for link in network.links:
                    network.drain(*link)
                    network.undrain(*link)
        print(f"{protocol}: failures {failures}; drains {drains}")


if __name__ == "__main__":
    main()
