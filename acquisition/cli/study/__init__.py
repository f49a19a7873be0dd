"""Keep a study: a folder of animals, their groups and their sessions.

A session is added to it with: stimloop run PROTOCOL --study DIR --subject ID
"""
