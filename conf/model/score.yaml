name: score
min_precision: null  # as text, "good=0.9, very good=0.8", or as a mapping
min_recall: 0.1  # for each class with a precision floor; or by class, as above
margin: 1.0
norm_bound: auto
confidence: null  # such as 0.9, to promise the floors on new rows
abstain: null  # the label for rows that miss a promised class's threshold
