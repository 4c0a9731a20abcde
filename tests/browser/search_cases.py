"""What a student might type, and where the first result must lead.

A place is a chapter's or a section's number, a page, or a page and an anchor. Where several are
given, each of them teaches the term. They were chosen from the book, not from the results.
"""

CASES = {
    # Kendall's notation, however it is written
    "M/M/1": "5", "mm1": "5", "m/m/1 queue": "5", "M M 1": "5", "M|M|1": "5", "M/M/1/∞": "5",
    "M/M/1/K": "8", "mm1k": "8", "M/M/1/N": "8", "M/M/1/10": "8",
    "M/M/c": "9", "M/M/k": "9", "M/M/s": "9", "mmc": "9", "M/M/3": "9",
    "M/M/c/K": "9.5", "M/M/c/c": "9.5", "M/M/inf": "6.6", "M/M/∞": "6.6",
    "M/G/1": "11", "mg1": "11", "M/D/1": "11.4", "M/G/infinity": "14.2",
    "G/M/1": "14.1", "GI/M/1": "14.1", "G/G/1": "14.3", "M/PH/1": "18.4", "M^X/M/1": "12",
    "Kendall notation": "1.1", "M/M/1 steady state": "5.3",
    "waiting time distribution M/G/1": "11.6",
    "M/M/1//N": "6.7", "M/M/c+M": "9.7",
    # Results that have a name
    "Pollaczek": "11.3", "Pollaczek-Khinchine": "11.3", "pollaczek khintchine formula": "11.3",
    "P-K formula": "11.3",
    "Erlang C": "9.3", "Erlang-C": "9.3", "erlangc": "9.3", "Erlang's C formula": "9.3",
    "Erlang B": "9.5", "Erlang A": "9.7", "Erlang distribution": "3.4 11.4 18.1",
    "Little’s law": "2", "Little's law": "2", "littles law": "2", "what is Little's Law?": "2",
    "PASTA": "7", "Burke": "20.2", "Jackson's theorem": "20.5", "Kingman": "14.3 15.3",
    "Lindley": "1.4", "Cobham": "14.4", "Buzen": "21.5", "BCMP": "21.8",
    "Chapman-Kolmogorov": "4.1", "gambler's ruin": "4.6", "Halfin Whitt": "9.9",
    "Kaplan-Meier": "17.4",
    # Terms
    "Poisson process": "3", "memoryless": "3.5", "inspection paradox": "11.2",
    "birth death process": "6", "detailed balance": "4.5", "reneging": "9.7 1.3", "balking": "6.4",
    "square root staffing": "9.9", "processor sharing": "19.4", "SRPT": "19.5", "LIFO": "14.4",
    "MVA": "21.7", "mean value analysis": "21.7", "warm up": "10.3 10.4", "generator": "4.8",
    "machine repair": "6.7", "traffic equations": "20.4", "matrix geometric": "18.4",
    "probability of waiting": "9.3", "stability condition": "1.4 6.3",
    # British and American spellings, plurals and slips
    "utilisation": "1.3", "utilization": "1.3", "utilisation law": "21.2",
    "normalising constant": "6.2 21.5", "initialization bias": "10.4",
    "integer program": "17", "queuing network analyzer": "20.9", "baulking": "6.4",
    "busy periods": "6.5", "Markov chains": "4", "heavy tails": "11.4", "priorities": "14.4",
    "control variates": "10.8", "batch arrival": "12", "rate matrices": "18.4",
    "Pollaczeck": "11.3", "Polla": "11.3",
    "nonpreemptive": "14.4", "hyperexponentail": "7.4 11.4 18.1",
    # Code
    "staffing_plan": "reference#qtheory.staffing_plan",
    "qt.servers_needed()": "reference#qtheory.servers_needed",
    "read_log": "reference#qtheory.read_log", "solve": "reference#qtheory.solve",
    "qt.simulate": "reference#qtheory.simulate", "qt.Hawkes": "reference#qtheory.Hawkes",
    "PhaseType": "reference#qtheory.PhaseType", "Hawkes": "13",
    "from_moments": "reference#qtheory.PhaseType.from_moments",
    # Numbers, and other pages
    "exercise 9.1": "09-mmk#ex-mmk-bank", "Theorem 9.1": "09-mmk#thm-mmk-law",
    "equation 5.2": "05-mm1#equation-mm1-forward", "chapter 12": "12", "section 16.4": "16.4",
    "rho": "notation", "λ": "notation", "W_q": "notation",
    "formula sheet": "formula-sheet", "glossary": "glossary",
}  # fmt: skip
