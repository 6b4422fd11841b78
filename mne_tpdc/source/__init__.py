"""From EEG and MEG sensors to one signal per brain region."""

from ._anatomy import as_labels as as_labels
from ._anatomy import check_surface as check_surface
from ._anatomy import label_rows as label_rows
from ._cloreta import CLORETA, apply_cloreta
from ._clusters import ComponentClusters, cluster_components
from ._coherent import CoherentSources, find_coherent_sources
from ._components import Components, fit_components
from ._electrodes import electrode_positions as electrode_positions
from ._emg import EMGCoherence, emg_coherence
from ._extract import extract_regions
from ._head import Head, merge_midline
from ._head import check_head as check_head
from ._kurtosis import reject_by_kurtosis
from ._maps import average_maps
from ._rectify import rectify_emg
from ._reduction import region_components
from ._template import template_head

# For users. The other names above are for the package's own floors.
__all__ = [
    "CLORETA",
    "CoherentSources",
    "ComponentClusters",
    "Components",
    "EMGCoherence",
    "Head",
    "apply_cloreta",
    "average_maps",
    "cluster_components",
    "emg_coherence",
    "extract_regions",
    "find_coherent_sources",
    "fit_components",
    "merge_midline",
    "rectify_emg",
    "region_components",
    "reject_by_kurtosis",
    "template_head",
]
