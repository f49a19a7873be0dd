"""Which subjects are animals. Whatever is not known to be one may be a human, and gets no direct current."""

import re
from functools import cache

# Common names, and the Latin ones that go with them.
_ANIMALS = {
    "mouse, mice": "Mus musculus, Mus musculus domesticus, Mus domesticus, Mus spretus",
    "spiny mouse, deer mouse": "Acomys cahirinus, Peromyscus maniculatus",
    "rat": "Rattus norvegicus, Rattus norvegicus domestica, Rattus rattus",
    "naked mole rat": "Heterocephalus glaber",
    "gerbil, mongolian gerbil": "Meriones unguiculatus",
    "hamster, golden hamster, syrian hamster, chinese hamster, siberian hamster": (
        "Mesocricetus auratus, Cricetulus griseus, Phodopus sungorus"
    ),
    "guinea pig, guineapig, cavy": "Cavia porcellus",
    "chinchilla, degu, vole, prairie vole": "Chinchilla lanigera, Octodon degus, Microtus ochrogaster",
    "rabbit": "Oryctolagus cuniculus",
    "ferret": "Mustela furo, Mustela putorius, Mustela putorius furo",
    "cat": "Felis catus, Felis silvestris catus",
    "dog, beagle": "Canis familiaris, Canis lupus familiaris",
    "pig, piglet, minipig, mini pig, swine": "Sus scrofa, Sus domesticus, Sus scrofa domesticus, Sus scrofa domestica",
    "sheep, lamb, goat": "Ovis aries, Capra hircus",
    "cow, cattle, horse": "Bos taurus, Equus caballus",
    "tree shrew, treeshrew, opossum": "Tupaia belangeri, Monodelphis domestica",
    "bat, fruit bat": "Rousettus aegyptiacus, Eptesicus fuscus",
    "monkey, macaque, rhesus, cynomolgus": "Macaca mulatta, Macaca fascicularis, Macaca nemestrina, Macaca fuscata",
    "marmoset, squirrel monkey, mouse lemur": "Callithrix jacchus, Saimiri sciureus, Microcebus murinus",
    "baboon, vervet": "Papio papio, Papio anubis, Papio hamadryas, Chlorocebus aethiops, Chlorocebus sabaeus",
    "chicken, chick, quail": "Gallus gallus, Gallus gallus domesticus, Coturnix japonica",
    "pigeon, zebra finch, canary, barn owl": "Columba livia, Taeniopygia guttata, Serinus canaria, Tyto alba",
    "turtle": "Trachemys scripta, Chrysemys picta",
    "frog, clawed frog, tadpole": "Xenopus laevis, Xenopus tropicalis, Rana pipiens, Rana temporaria",
    "axolotl, salamander": "Ambystoma mexicanum, Ambystoma tigrinum",
    "zebrafish, zebra fish, medaka, goldfish": "Danio rerio, Oryzias latipes, Carassius auratus",
    "lamprey": "Petromyzon marinus",
    "fruit fly, fruit flies, honeybee, honey bee": "Drosophila melanogaster, Apis mellifera",
    "locust, cockroach": "Locusta migratoria, Schistocerca gregaria, Periplaneta americana",
    "crayfish, crab, lobster": "Procambarus clarkii, Cancer borealis, Homarus americanus",
    "sea hare, snail, squid, octopus": "Aplysia californica, Lymnaea stagnalis, Doryteuthis pealeii, Octopus vulgaris",
    "leech, nematode": "Hirudo medicinalis, Hirudo verbana, Caenorhabditis elegans",
}
_GENERA = "mus|rattus|cavia|macaca|callithrix|papio|xenopus|danio|drosophila|aplysia"  # that say enough alone
# NCBI's numbers, which NWB takes for a species: mouse, rat, guinea pig, rabbit, two macaques, marmoset and zebrafish.
_TAXA = {10090, 10116, 10141, 9986, 9544, 9541, 9483, 7955}
# What may stand beside a name. Any other word could turn its sense, as in "not a mouse".
_QUALIFIERS = (
    r"laboratory|lab|common|domestic|house|norway|brown|albino|transgenic|wild type|adult|male|female|sp|"
    r"(?:c57|balb|dba|fvb|c3h|129)\S*|cd ?1|swiss|nmri|wistar|sprague dawley|long evans|lewis|fischer|gaers|wag/rij|"
    r"new zealand white|sd|le|f ?344|344|han|lister|hooded|kyoto|wky|shr|dunkin|hartley|g(?:ö|oe?)ttingen|yucatan|"
    r"yorkshire|landrace|japanese|african|green|western|long tailed|pig tailed|crab eating|olive|black|white|leopard|"
    r"wt|ko|knock ?(?:out|in)|mutant|inbred|outbred|nude|epileptic|young|aged|juvenile|neonatal|pups?|larvae?|larval|"
    r"embryos?|strain|l|linnaeus|1758"
)
_HUMAN_OR_UNSTATED = re.compile(
    r"human|homin|sapien|patient|pa[cz]ient|person|people|particip|volunt|proband|subject|donor|mensch|humain|homme|"
    r"uman|healthy|unknown|unspecified|unstated|undefined|\b(homo|m[ae]n|wom[ae]n|child\w*|infants?|adults?|(fe)?males?|boys?|girls?|"
    r"cases?|controls?|not?|none|other|animals?|species)\b"
)


def _folded(name: str) -> str:
    return " ".join(re.sub(r"[-_.,()]", " ", name.casefold()).split())


@cache
def _listed() -> re.Pattern[str]:
    names = [f"{name}(?:e?s)?" for common in _ANIMALS for name in common.split(", ")]
    for latin in ", ".join(_ANIMALS.values()).casefold().split(", "):
        genus, rest = latin.split(" ", 1)
        names.append(f"(?:{genus}|{genus[0]}) {rest}")
    name, beside = f"(?:{'|'.join(names)}|{_GENERA}) ", f"(?:(?:{_QUALIFIERS}) ){{0,4}}"
    return re.compile(f"{beside}(?:{name}{beside}){{1,4}}")


def is_animal(species: str, declared: str | None) -> bool:
    """``declared`` counts only for the species that it names, so it does not pass to the rig's next subject."""
    name = _folded(species)
    if taxon := re.fullmatch(r"(?:https?://\S+/)?ncbitaxon[_:](\d+)", species.strip().casefold()):
        return int(taxon[1]) in _TAXA
    return bool(_listed().fullmatch(f"{name} ")) or (declared is not None and name == _folded(declared))


def require_declarable(name: str) -> str:
    """The form of a Latin name keeps out most slips, in any language, and the words keep out the rest that we know."""
    if _HUMAN_OR_UNSTATED.search(_folded(name)):
        raise ValueError(f"{name!r} may be a human, and direct current is never delivered to one")
    if not re.fullmatch(r"[a-z]{3,}( [a-z]{3,}){1,2}", _folded(name)):
        raise ValueError('it must be the animal\'s Latin name in full, such as "Echinops telfairi"')
    return name
