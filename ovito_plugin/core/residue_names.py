"""The names that force fields give to standard residues, in upper case, and to virtual sites."""

import re

_AMINO_ACIDS = (
    "ALA|ARG|ASN|ASP|ASH|CYS|CYX|CYM|GLN|GLU|GLH|GLY|HIS|HID|HIE|HIP|HSD|HSE|HSP|ILE|LEU|LYS|LYN|MET|PHE|PRO|SER|THR"
    "|TRP|TYR|VAL"
)
AMINO_ACID = re.compile(rf"[NC]?({_AMINO_ACIDS})[A-Z12]?|ACE|NME|NH2")
NUCLEOTIDE = re.compile(r"[DR]?[ACGTU][35]?|ADE|CYT|GUA|THY|URA")
WATER = re.compile(r"SOL|WAT|HOH|H2O|DOD|TIP[345]?P?|T[345]P|TP[345]\w?|SPCE?|OPC3?|SWM[46]|HO[45]")
VIRTUAL_SITE = re.compile(r"M|OM|MW\d?|(EP|LP)\w*")
